from result_folders import barriers, cli, labels, make_folder, scenarios  # noqa: F401
