"""Who is calling, and into which workspace: workspaces, tokens, cookies and JWTs."""
