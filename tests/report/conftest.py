from report_pages import page_of  # noqa: F401
from result_folders import barriers, cli, labels, make_folder, scenarios  # noqa: F401
