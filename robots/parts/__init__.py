"""Where the parts are, and how they come and go.

Geometry, with no state:
    blocks     Parts as upright blocks: what rests on what.
    belief     What a gripper does to them, worked out without physics.
    edits      Which of them move when the cell file is edited.
The state of an open cell, which `inventory` keeps in step:
    tracking   Where each part is: read from the physics, or followed by the gripper.
    readings   That, as facts.
    ground     What they rest on: places, fixtures and the simulation's stands.
    flow       What feeders bring and bins take. `plant` does that to the physics.
"""
