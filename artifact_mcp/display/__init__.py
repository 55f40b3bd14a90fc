"""What a person is shown of an artifact, as HTML. The viewer and the view in a chat both draw with it."""
