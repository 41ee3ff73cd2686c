"""Programs made of assignments and branches, and machine code for them. The engines and hardware share it."""
