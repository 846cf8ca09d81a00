"""The live comparison. Serve it with: panel serve apps/compare.py --index compare

Copy it to make your own: give it your problem and methods, drop a view, or add any Panel object to either list.
"""

import pdexplore as pdx

live = pdx.LiveComparison(link=True)
# A view can also be called here, with arguments. Left uncalled, it is made while the browser loads.
live.page(
    sidebar=[live.problem_controls, live.controls],
    main=[live.toolbar, live.curves, live.tabs],
).servable(title="pdexplore")
