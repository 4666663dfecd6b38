"""The workbench of `adjust open`: a local server, and the page that it serves. Its routes are private too.

    action --editing--> Change --History--> project text --Session--> Run --views--> JSON --> assets/*.js

The text that is adjusted is exactly the text that saving writes, so the page and the command cannot disagree. A
`Change` is data that `History` can apply to any version of the file. `Session` runs the adjustments on a background
thread. `RequestHandlers` has one method for each request of the page, behind `AccessControlMiddleware`. The page
imports the report's scripts for its plan and tables, and gets its text from `views.messages`.
"""
