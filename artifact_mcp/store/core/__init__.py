"""What every rule builds on: access checks, one change to a workspace, look-up by id, and cursors."""
