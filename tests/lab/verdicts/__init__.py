"""Signed, broken and altered answers, and the verdict that each must get. Each has its own zone."""
from lab.verdicts import chains, denials, signatures
from lab.verdicts.case import CASES, shared_zones

__all__ = ["CASES", "shared_zones"]

signatures.add_algorithms()
signatures.add_keys()
signatures.add_two_signers()
signatures.add_dates()
signatures.add_data()
signatures.add_work()
denials.add_denials("NSEC")
denials.add_denials("NSEC3", nsec3=0)
denials.add_denials_across_a_cut("NSEC")
denials.add_denials_across_a_cut("NSEC3", nsec3=0)
denials.add_nsec()
denials.add_nsec3()
chains.add_delegations()
chains.add_chains()
chains.add_islands()
chains.add_stumps()
chains.add_repeats()
