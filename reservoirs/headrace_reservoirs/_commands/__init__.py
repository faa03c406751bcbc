"""The subcommands. Each imports the model only when it runs, so that --help is quick."""
