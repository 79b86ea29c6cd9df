"""Whether the books add up."""

from django.http import HttpRequest, HttpResponse
from django.urls import path, reverse

from backoffice.kit.cells import Cell, count, counted, duration, moment
from backoffice.kit.page import Column, Figure, Page, notice, table
from exchange import clock
from settlement.audit import last_audit
from settlement.models import AuditRun


def last_audit_figure() -> Figure:
    run, url = last_audit(), reverse("admin:audits")
    if run is None:
        return Figure("Last audit", "None yet", "A worker runs it by itself", "warn", url)
    ago = f"{duration(clock.now() - run.finished_at)} ago"
    return Figure("Last audit", _verdict(run), ago, "good" if run.ok else "bad", url)


def _verdict(run: AuditRun) -> str:
    return "All adds up" if run.ok else counted(len(run.problems), "problem")


def audits_page(request: HttpRequest) -> HttpResponse:
    runs = list(AuditRun.objects.order_by("-id")[:20])
    columns: list[Column[AuditRun]] = [
        Column("Finished (UTC)", lambda run: moment(run.finished_at)),
        Column("Result", lambda run: Cell(_verdict(run), style=f"badge {'good' if run.ok else 'bad'}")),
        Column("Vaults compared at block", lambda run: count(run.block_number), numeric=True),
    ]
    problems = [notice("bad", "The last audit found", *runs[0].problems)] if runs and not runs[0].ok else []
    return Page(
        "Money audits",
        "Balances are recomputed from transfers, holds from orders, shares from collateral, and vaults from the chain.",
        top=[*problems, table("", columns, runs, empty="No audit has run yet.")],
    ).render(request)


URLS = [path("audits/", audits_page, name="audits")]
