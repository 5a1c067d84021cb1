"""The evidence that the page of a flag shows."""

from django import template

from qc.pages.evidence import sections

register = template.Library()
register.simple_tag(sections.of_flag, name="evidence_of")
