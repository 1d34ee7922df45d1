"""`cfrsim calibrate`."""

import cfrsim
from cfrsim.cli import log_options, options
from cfrsim.cli.console import finish, number, print_table, say


def calibrate(
    log: log_options.LogFile,
    column: log_options.Columns = None,
    status: log_options.Statuses = None,
    night_hours: log_options.Night = "22-7",
    date_order: log_options.DateOrder = None,
    sheet: log_options.Sheet = None,
    encoding: log_options.Encoding = None,
    decimal: log_options.Decimal = None,
    out: options.Out = None,
    open_page: options.Open = False,
) -> None:
    """Fit replies and travel to a service's own alert log."""
    found = cfrsim.calibrate(
        log,
        columns=log_options.column_map(column),
        statuses=log_options.status_map(status),
        night_hours=log_options.hours(night_hours),
        date_order=date_order,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    page = found.save(options.out_folder(out, log))
    if found.synthetic:
        say("This log is synthetic.\n")
    header = ("Period", "Alerts", "Accept %", "Reject %", "No answer %", "Accepts on scene %")
    rows = [
        (period, number(alerts), *(number(100 * share, 1) for share in shares))
        for period, alerts, *shares in found.replies.itertuples(index=False)
    ]
    print_table(header, rows)
    if line := found.settings.get("travel", {}).get("speed_line"):
        text = "\nSpeed: {intercept_kmh} km/h plus {slope_kmh_per_m} per metre, up to {up_to_m} m"
        say(text.format(**line))
    say(f"\nPut {page.with_name('settings.toml')} at the end of a scenario to use the fit.")
    finish(page, open_page)
