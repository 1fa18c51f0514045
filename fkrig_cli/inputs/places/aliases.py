"""A table of the other ids that sites go by."""

from collections.abc import Sequence

from fkrig_cli.errors import DataError, some
from fkrig_cli.inputs.ids import KnownIds
from fkrig_cli.inputs.intake import Intake, reading_of
from fkrig_cli.inputs.place_settings import Aliases
from fkrig_cli.tables.rows import Account, select
from fkrig_cli.tables.source import Source, open_sources
from fkrig_cli.tables.values import texts

KEY = "sites.aliases"
MOST_ALIASES, MOST_CHARACTERS = 200_000, 20_000_000
USUAL = {"alias": ("alias", "old", "old id", "from"), "site": ("site", "new", "new id", "to")}


def read_aliases(intake: Intake, settings: Aliases, known: KnownIds) -> dict[str, str]:
    """Each alias with its listed site. An alias may stand for another one."""
    account, pairs, size = Account(), list[tuple[str, str]](), 0
    expected = [*vars(settings.columns).values(), *USUAL["alias"], *USUAL["site"]]
    for source in open_sources(intake.work.files[KEY], reading_of(KEY, settings), expected, account.notes):
        columns, is_named = _columns(source, settings)
        own: list[tuple[str, str]] = []
        for batch in select(source, columns, account):
            size += sum(column.values.nbytes for column in batch.values())
            if account.read > MOST_ALIASES or size > MOST_CHARACTERS:
                raise DataError(
                    f"{source}: a table of aliases may have {MOST_ALIASES:,} rows and {MOST_CHARACTERS:,} "
                    f"characters, which is the limit. Is this the right file for {KEY}?"
                )
            own += zip(texts(batch["alias"]), texts(batch["site"]), strict=True)
        if not is_named and sum(alias in known for alias, _ in own) > sum(site in known for _, site in own):
            own = [(site, alias) for alias, site in own]
        pairs += [(alias, site) for alias, site in own if alias and site and alias != site]
    intake.work.record(alias_rows=intake.accounted("aliases", account))
    return _resolved(intake, pairs, known)


def _columns(source: Source, settings: Aliases) -> tuple[dict[str, str], bool]:
    """Without names to go by, the two columns that there are. Their content then shows which is which."""
    given = vars(settings.columns)
    if len(source.names) == 2 and not any(given.values()) and not source.find("alias"):
        return dict(zip(USUAL, source.names, strict=True)), False
    if not any(given.values()) and len(source.names) == 2 and (alias := source.find("alias")):
        return {"alias": alias, "site": source.names[source.names[0] == alias]}, True
    return {
        role: source.require(f"{KEY}.columns.{role}", *([given[role]] if given[role] else usual))
        for role, usual in USUAL.items()
    }, True


def _resolved(intake: Intake, pairs: Sequence[tuple[str, str]], known: KnownIds) -> dict[str, str]:
    file, leads = intake.work.files[KEY][0], dict[str, str]()
    for alias, site in pairs:
        if leads.setdefault(alias, site) != site:
            raise DataError(f"{file}: '{alias}' stands for both '{leads[alias]}' and '{site}'. Keep one.")
    ends: dict[str, str | None] = {}
    for start in leads:
        chain, name = dict[str, None](), start
        while name in leads and name not in ends:
            if name in chain:
                raise DataError(f"{file}: the aliases {some(chain)} stand for each other. Break the circle.")
            chain[name], name = None, leads[name]
        ends |= dict.fromkeys(chain, ends[name] if name in ends else known.listed_as(name))
    if astray := [alias for alias, site in ends.items() if site is None]:
        intake.work.warn(f"some aliases stand for no listed site: {some(astray)}. Check their spelling")
    return {alias: site for alias, site in ends.items() if site}
