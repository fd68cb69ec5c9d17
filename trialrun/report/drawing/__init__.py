"""Draw a figure's description as a PNG picture."""

import io
import warnings

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from trialrun.exhibits.figures import Chart, Diagram, Figure, Flow, Forest
from trialrun.report.drawing.boxes import draw_diagram, draw_flow
from trialrun.report.drawing.charts import draw_chart
from trialrun.report.drawing.forest import draw_forest
from trialrun.report.drawing.style import STYLE


def draw(figure: Figure) -> bytes:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A letter that the font lacks is drawn as a box.
        if isinstance(figure, Chart):
            drawn = draw_chart(figure)
        elif isinstance(figure, Forest):
            drawn = draw_forest(figure)
        elif isinstance(figure, Flow):
            drawn = draw_flow(figure)
        else:
            assert isinstance(figure, Diagram)
            drawn = draw_diagram(figure)
        pixels, size = FigureCanvasAgg(drawn).print_to_buffer()  # type: ignore[no-untyped-call]
    saved = io.BytesIO()
    Image.frombuffer("RGBA", size, pixels).convert("RGB").save(
        saved, "png", compress_level=3, dpi=(drawn.dpi, drawn.dpi)
    )
    return saved.getvalue()
