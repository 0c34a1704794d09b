"""Support vector machines: libsvm solves on a shared kernel, and the free vectors give slopes."""
