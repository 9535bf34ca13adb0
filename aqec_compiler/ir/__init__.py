"""Plain data: blocks, timed blocks and results. Writers and drawers read these."""
