"""Turns a task into a program for another robot's controller: first a robot-neutral program, then its text.

These names are what a language of a user's own is written with.
"""

from robots.export.language import Language
from robots.export.notation import comment
from robots.export.program import Grip, Move, Refused, Release, SetOutput, Wait, WaitForInput

__all__ = ["Grip", "Language", "Move", "Refused", "Release", "SetOutput", "Wait", "WaitForInput", "comment"]
