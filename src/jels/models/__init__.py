"""The built-in models, one to a module, and the parts that they share.

Start with `two_warehouse` for a paper's model, or with `consignment` for a short one that declares
a decision and its search ranges. `contract` is the model for a buyer's own terms. Each has a page
in `formulations/`, with its symbols and equations.

The shared parts are `terms` (formulas and rules), `ranges` (search ranges), and the base classes in
`credit_sale` and `equal_shipments`. `jels.catalogue` lists the models.
"""
