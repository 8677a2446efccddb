"""The 3D player of one match, for a notebook."""

import html

from aiida_crystmatch.columns import DISTANCE
from aiida_crystmatch.matching import CSM
from aiida_crystmatch.matching.frames import own_columns

from .scenes import pack_scenes
from .templates import pack_column, scripts, template

_STYLE = "width: 100%; max-width: 720px; height: 520px; border: 0"


def player_frame(csm: CSM) -> str:
    """A frame that holds all that it needs, so that several players on one page keep apart."""
    matches = csm.as_list
    data = {"noun": "CSM", "ordinate": DISTANCE, "profiles": [], "scenes": pack_scenes(matches)}
    page = template("inline.html").render(
        noun="CSM",
        initial=matches.initial.space_group_symbol,
        final=matches.final.space_group_symbol,
        data={**data, "columns": [pack_column(name, values) for name, values in own_columns(matches).items()]},
        script=scripts("data", "scene", "player"),
    )
    return f'<iframe title="The match" sandbox="allow-scripts" style="{_STYLE}" srcdoc="{html.escape(page)}"></iframe>'
