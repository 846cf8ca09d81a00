"""Saddle-point problems, built as data term × regulariser: their operators, proxes, value and gap."""
