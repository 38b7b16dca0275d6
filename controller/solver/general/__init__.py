"""The general solver, for pumps that differ, that have drives, or whose flow varies with the level.

Volumes then leave the lattice. It works in three passes, each a pure function of the problem:

    blocks   groups the stages: one to a block at first, and more the further ahead they lie
    guide    goes backwards over the blocks on a grid of volumes, and estimates the cost to go
    search   goes forwards from the measured volume, keeping the few routes whose cost so far plus to go is least

The guide interpolates, but only ranks routes. The search rounds nothing, so a plan is true to the stage.
"""
