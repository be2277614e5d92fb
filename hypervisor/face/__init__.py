"""All that the launcher may use of the hypervisor, besides `hypervisor.contracts`. import-linter holds it to that.

There is one file for each need, so that a process such as the gateway loads only what it uses.
"""
