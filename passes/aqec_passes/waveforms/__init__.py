"""The samples of single gates on a qubit and one cavity. Times are in ns and drives in rad/ns."""
