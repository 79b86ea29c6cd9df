from enum import StrEnum

from django.contrib.postgres.fields import ArrayField
from django.db import models

from exchange.columns import choices_of


class AlarmCode(StrEnum):
    NODE_AWAY = "node_away"
    CHAIN_DIVERGED = "chain_diverged"
    OPERATOR_KEY = "operator_key"
    CALLS_REFUSED = "calls_refused"
    NO_GAS_MONEY = "no_gas_money"
    FEE_CAP = "fee_cap"


class Alarm(models.Model):
    """Something that ops must look at. The row goes when its cause does."""

    code = models.CharField(primary_key=True, choices=choices_of(AlarmCode))
    message = models.CharField()
    raised_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.message


class AuditRun(models.Model):
    problems = ArrayField(models.CharField(), default=list)
    block_number = models.BigIntegerField(null=True, help_text="Where vaults were compared, in chain mode.")
    finished_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"audit at {self.finished_at:%Y-%m-%d %H:%M}"

    @property
    def ok(self) -> bool:
        return not self.problems
