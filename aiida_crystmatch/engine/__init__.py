"""What the WorkChains run on: resuming, reuse, a bounded pool of children, checked inputs and this machine."""
