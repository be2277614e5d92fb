"""The untrusted process between the network and the hypervisor. It holds no key."""
