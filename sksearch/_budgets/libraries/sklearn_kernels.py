"""scikit-learn's kernel methods, for which fewer rows save more than their share."""

from sklearn import gaussian_process, kernel_ridge, svm

from sksearch._budgets.adapter import Adapter


class KernelMethod(Adapter):
    classes = (
        *(svm.SVC, svm.SVR, svm.NuSVC, svm.NuSVR, svm.OneClassSVM),
        kernel_ridge.KernelRidge,
        gaussian_process.GaussianProcessClassifier,
        gaussian_process.GaussianProcessRegressor,
    )
    row_exponent = 1.8


ADAPTERS = (KernelMethod(),)
