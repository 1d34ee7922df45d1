"""Arguments, progress and printing. Commands import their work late, so help is instant."""
