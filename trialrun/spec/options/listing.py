"""The keys of `method: listing`."""

from trialrun.spec.options.common import Described


class ListingOptions(Described):
    """Each participant's values. The only method that puts individual data in the report."""


METHOD = ListingOptions
