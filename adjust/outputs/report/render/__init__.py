"""Render a report as HTML, PDF or text.

`scripts/` holds ES modules with no build step. The HTML report concatenates them into one inline script, so their
top-level names must be unique.

- `selection.js` holds the reader's selection. The plan and the tables observe it, and do not know each other.
- `plan.js` draws the JSON of `figures.plan_data` on a canvas. It uses `viewport`, `painter`, `legend`, `gestures`,
  `hit-testing`, `search` and `snapshot`.
- `table.js` renders only the rows near the viewport, and uses `query` to filter and sort.
- `page.js` is the entry point: it reads the static tables with `table-data`, links the items that need attention, and
  maintains the browser history.

`setData` on a plan or a table replaces its content, and preserves the viewport, the filter and the sort order.
"""
