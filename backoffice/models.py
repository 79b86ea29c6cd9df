import pgtrigger
from django.contrib.auth.models import User
from django.db import models
from django.db.models import Q

from markets.models import Condition, Market


class AuditEntry(models.Model):
    """Something that staff did. It commits with the deed itself, and is never changed or removed."""

    created_at = models.DateTimeField()
    who = models.CharField()
    address = models.CharField(blank=True)
    action = models.CharField()
    summary = models.CharField()
    reason = models.CharField()
    details = models.JSONField(default=dict, help_text="What was entered, by label.")
    subject_kind = models.CharField(blank=True, help_text="A model's name.")
    subject_id = models.CharField(blank=True)
    token = models.UUIDField(null=True, unique=True, help_text="Of the form, which thus acts only once.")

    class Meta:
        indexes = [models.Index(name="audit_entry_subject", fields=["subject_kind", "subject_id", "id"])]
        triggers = [
            pgtrigger.Trigger(
                name="append_only",
                when=pgtrigger.Before,
                operation=pgtrigger.Update | pgtrigger.Delete | pgtrigger.Truncate,
                level=pgtrigger.Statement,
                func="RAISE EXCEPTION 'The audit log is never changed';",
            )
        ]

    def __str__(self) -> str:
        return self.summary


class Proposal(models.Model):
    """A resolution that waits for a second person."""

    market = models.ForeignKey(Market, models.PROTECT, related_name="+")
    condition = models.ForeignKey(Condition, models.PROTECT, related_name="+")
    outcome = models.PositiveSmallIntegerField(null=True, help_text="None is a void.")
    reason = models.CharField()
    proposer = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, help_text="When it was approved or rejected.")

    class Meta:
        constraints = [
            models.UniqueConstraint(name="one_open_proposal", fields=["condition"], condition=Q(closed_at=None))
        ]

    def __str__(self) -> str:
        return f"Resolution of {self.market}"


class Activity(models.Model):
    """The totals of the orders and trades that began in one minute: a cache for the dashboard."""

    minute = models.DateTimeField(primary_key=True)
    orders = models.BigIntegerField(default=0)
    settled = models.BigIntegerField(default=0)
    failed = models.BigIntegerField(default=0)
    in_flight = models.BigIntegerField(default=0, help_text="While there are any, it is counted again.")
    volume = models.BigIntegerField(default=0, help_text="The takers' cash in trades that did not fail.")
    settling_seconds = models.FloatField(default=0, help_text="Summed over the settled trades.")

    class Meta:
        indexes = [models.Index(name="activity_unfinished", fields=["minute"], condition=Q(in_flight__gt=0))]

    def __str__(self) -> str:
        return f"{self.minute:%Y-%m-%d %H:%M}"
