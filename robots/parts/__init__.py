"""Where the parts are, and how they come and go: in the physics, in belief and in memory."""
