"""Draw the picture on the front page and in the README: ``python -m booktools.cover``."""

import matplotlib.pyplot as plt
import numpy as np

import degkit as dk
from booktools.contents import ROOT


def main() -> None:
    cracks = dk.datasets.load_cracks()
    fit = dk.fit_nlme(cracks, dk.paths.paris, random={"rate": "lognormal"})
    b10 = fit.life().quantile(0.10)

    dk.plots.use_style()
    figure, (readings, life) = plt.subplots(1, 2, figsize=(8.5, 3))
    dk.plots.paths(cracks, ax=readings)
    readings.set(title="From readings", xlabel="Million cycles", ylabel="Crack length, inches")
    dk.plots.life_curve(fit, np.linspace(0.06, 0.2, 100), label="model, 95% band", ax=life)
    life.plot(b10, 0.10, "o", color=dk.plots.COLOURS[1], label="B10")
    life.set(title="to a life distribution", xlabel="Million cycles")
    life.legend(loc="upper left")
    figure.savefig(ROOT / "book" / "_static" / "cover.png", dpi=150)


if __name__ == "__main__":
    main()
