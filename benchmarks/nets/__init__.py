"""Small searches of skorch nets."""
