"""A few curves that explain many: principal components and treelets, plain or bagged (book, section 9.5)."""

from fkrig_cli.methods.registry import Registry

REDUCERS = Registry(pca="reduction.reducers:PrincipalReducer", treelets="reduction.reducers:TreeletReducer")
