"""The usual laws of each kind of part: what a sound one nearly always does, and a slip undoes."""

from headrace.testing._laws import choosing, crossing, mutating, steering, varying
from headrace.testing._laws.law import LAWS

__all__ = ["LAWS", "choosing", "crossing", "mutating", "steering", "varying"]
