"""What runs in the calling process: handing out tasks, keeping time, showing progress."""
