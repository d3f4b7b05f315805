"""The program that carries a radio cell through ns-3.

ns-3 is under the GPL, version 2, and minicast is not. So nothing of ours is linked with it but this program, which
talks to the rest through descriptors alone. We ship only its source, and it is compiled on the user's machine.
"""
