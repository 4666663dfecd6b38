"""Handle the page's requests."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adjust.core.errors import create_input_error
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator, languages
from adjust.outputs.archives.container import is_archive
from adjust.outputs.exports.file_names import EXPORT_FILE_NAMES
from adjust.outputs.report.heights import get_height_heading
from adjust.outputs.report.model import Translate
from adjust.outputs.report.notation import Notation
from adjust.workbench.editing import sigmas, station_actions
from adjust.workbench.editing.changes import Change, normalize_whitespace
from adjust.workbench.errors import RequestError
from adjust.workbench.session import outputs
from adjust.workbench.session.actions import create_change, get_selected_observations, require_survey
from adjust.workbench.session.file_watcher import watch_files
from adjust.workbench.session.project_session import DIAGNOSIS_STAGE, Session
from adjust.workbench.session.runs import Run
from adjust.workbench.views import sources
from adjust.workbench.views.messages import get_page_messages
from adjust.workbench.views.run_view import RunView, format_default_reason
from adjust.workbench.wizard import crs_search
from adjust.workbench.wizard.project_wizard import ProjectWizard, is_project

JsonObject = Mapping[str, Any]
_POLL_TIMEOUT_SECONDS = 20.0
_PAGE_ROW_COUNT = 5000  # small enough that a page of rows never delays a change noticeably


class RequestHandlers:
    """The state of one workbench, opened on a project, a raw file or a directory at `path`.

    Each request handler takes the request's JSON `data` and a `translate` function for the page's language, and returns
    JSON data.
    """

    def __init__(self, path: Path) -> None:
        self.wizard: ProjectWizard | None = None
        self.output_paths: dict[str, Path] = {}  # the outputs that the page may fetch, by name
        self._session: Session | None = None
        self._views: dict[int, RunView] = {}
        self._open_lock = threading.Lock()
        self._stop_event = threading.Event()
        self._watcher: threading.Thread | None = None
        if not path.exists():
            raise create_input_error(str(path), 0, "this path does not exist: check the name")
        if path.is_file() and is_archive(path):
            raise create_input_error(
                str(path), 0, "an archive is never changed: unzip it, and open the project under inputs/"
            )
        if path.is_file() and is_project(path):
            self._open_project(path)
            return
        self.wizard = ProjectWizard(path)
        if project_path := self.wizard.find_existing_project():
            self._open_project(project_path)

    @property
    def session(self) -> Session:
        if not self._session:
            raise RequestError(format_message("No project is open yet."))
        return self._session

    def close(self) -> list[str]:
        """Stop the background threads, and return the unsaved changes as lines of text."""
        self._stop_event.set()
        if not self._session:
            return []
        self._session.close()
        if self._watcher:
            self._watcher.join()
        return [line for entry in self._session.history.entries for line in entry.change.format_lines()]

    def _open_project(self, path: Path) -> None:
        try:
            self._session = Session(path)
        except OSError as error:
            raise create_input_error(
                str(path), 0, f"this file cannot be read ({error.strerror}): check its permissions"
            ) from None
        self._watcher = threading.Thread(
            target=watch_files, args=(self._session, self._stop_event), name="file-watcher", daemon=True
        )
        self._watcher.start()

    def _get_view(self, revision: int) -> RunView:
        run = self.session.get_run(revision)
        view = self._views.get(revision) or RunView(run, self.session.saved_run)
        self._views = {revision: view}
        return view

    def _get_run(self, data: JsonObject) -> Run:
        return self.session.get_run(data["revision"])

    def _create_change(self, data: JsonObject, translate: Translate) -> Change:
        run = self._get_run(data)
        action = dict(data["action"])
        if action["do"] == "set_use" and not action.get("reason"):
            selected = get_selected_observations(action, run).tolist()
            action["reason"] = (
                translate(format_message("enabled by the user"))
                if action["use"]
                else format_default_reason(run.result, selected, translate)
            )
        return create_change(action, run)

    # Before a project is open.

    def get_page_options(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Return the page's messages and options, in the user's, the project's or else the browser's language."""
        session = self._session
        project_language = session and session.language
        language = next(
            code
            for code in (data.get("selectedLanguage"), project_language, *data["preferredLanguages"], "en")
            if code in languages()
        )
        return {
            "language": language,
            "languages": languages(),
            "messages": {key: create_translator(language)(text) for key, text in get_page_messages().items()},
            "exports": EXPORT_FILE_NAMES,
            "wizard": self.wizard.list_choices() if self.wizard and not session else None,
        }

    def inspect_files(self, data: JsonObject, translate: Translate) -> JsonObject:
        return self._require_wizard().inspect_files(data["files"])

    def search_crs(self, data: JsonObject, translate: Translate) -> JsonObject:
        return {"systems": crs_search.search_crs(data["text"])}

    def open_project(self, data: JsonObject, translate: Translate) -> JsonObject:
        with self._open_lock:
            wizard = self._require_wizard()
            self._open_project(
                wizard.projects[data["project"]]
                if "project" in data
                else wizard.create_project(data["answers"], translate)
            )
        return {}

    def _require_wizard(self) -> ProjectWizard:
        if not self.wizard or self._session:
            raise RequestError(format_message("A project is open already: reload the page."))
        return self.wizard

    # Queries.

    def wait_for_update(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Wait for a `version` other than the page's, and return the state, and the result if its `revision` is new."""
        session = self.session
        session.wait_for_update(data.get("version", -1), _POLL_TIMEOUT_SECONDS)
        with session.lock:
            history = session.history
            state = {
                "version": session.version,
                "revision": session.revision,
                "stage": session.stage and str(session.stage),
                "isCurrent": session.stage in (None, DIAGNOSIS_STAGE),
                "notification": translate(session.notification),
                "project": session.path.name,
                "changes": [
                    {
                        "summary": translate(entry.change.summary),
                        "reason": entry.change.reason,
                        "conflict": translate(entry.conflict),
                    }
                    for entry in history.entries
                ],
                "redo": translate(history.undone[-1].summary) if history.undone else "",
            }
            is_new = session.revision not in (0, data.get("revision"))
            view = self._get_view(session.revision) if is_new else None
        return state | {"result": view and view.serialize(translate)}

    def get_rows(self, data: JsonObject, translate: Translate) -> JsonObject:
        tables = self._get_view(data["revision"]).tables
        return (
            tables.serialize_page(
                data["table"], max(int(data["first"]), 0), _PAGE_ROW_COUNT, translate, data.get("station")
            )
            if tables
            else {}
        )

    def get_source(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Return the source lines around a file's line, an observation or a station."""
        run = self._get_run(data)
        if "file" in data:
            file = [source_file.name for source_file in run.files].index(data["file"])
            return sources.serialize_source_lines(
                run, file, int(data["line"]), int(data.get("context", sources.DEFAULT_CONTEXT_LINE_COUNT))
            )
        return sources.serialize_source_lines(
            run, *sources.locate_source(require_survey(run), data.get("id"), data.get("station"))
        )

    def get_row_form(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Return the names and heights that the selected observations have in common."""
        run = self._get_run(data)
        survey = require_survey(run)
        rows = survey.observations[get_selected_observations(data, run)]
        names = [*survey.stations.names, ""]
        format_lengths = Notation(survey.settings.units).format_lengths
        columns = {
            "at": [names[station] for station in np.unique(rows.at)],
            "from": [names[station] for station in np.unique(rows.back)],
            "to": [names[station] for station in np.unique(rows.to)],
            "hi": format_lengths(np.unique(rows.hi)),
            "ht": format_lengths(np.unique(rows.ht)),
        }
        return {key: values[0] if len(values) == 1 else "" for key, values in columns.items()}

    def get_control_form(self, data: JsonObject, translate: Translate) -> JsonObject:
        run = self._get_run(data)
        survey = require_survey(run)
        adjusted = ["", "", ""]
        values = station_actions.build_control_form(survey, data["station"])
        if run.result and survey.settings.frame.has_grid:
            coordinates = run.result.stations.coordinates[survey.stations.names.index(data["station"])]
            adjusted = Notation(survey.settings.units).format_lengths(coordinates)
        return {
            "values": values,
            "adjusted": dict(zip("enh", adjusted, strict=True)),
            "heightLabel": translate(get_height_heading(survey)),
        }

    def get_sigma_form(self, data: JsonObject, translate: Translate) -> JsonObject:
        run = self._get_run(data)
        fields = sigmas.build_sigma_form(require_survey(run), run.text)
        return {"fields": [{key: translate(value) for key, value in field.items()} for field in fields]}

    def estimate_sigmas(self, data: JsonObject, translate: Translate) -> JsonObject:
        trial = self.session.run_trial(None, variance_components=True)
        if not trial.result:
            raise RequestError(trial.problems[0].message)
        return {"values": sigmas.suggest_sigmas(trial.result.survey, trial.text, trial.result.variance_components)}

    def preview_change(self, data: JsonObject, translate: Translate) -> JsonObject:
        view = self._get_view(data["revision"])
        return view.serialize_preview(self.session.run_trial(self._create_change(data, translate)), translate)

    # Commands.

    def add_change(self, data: JsonObject, translate: Translate) -> JsonObject:
        change = self._create_change(data, translate)
        with self.session.edit_history() as history:
            history.add_change(change)
        return {}

    def edit_history(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Undo, redo, annotate, discard or force an unsaved change."""
        with self.session.edit_history() as history:
            operations: dict[str, Callable[[], None]] = {
                "undo": history.undo,
                "redo": history.redo,
                "set_reason": lambda: history.set_reason(data["index"], normalize_whitespace(data["reason"])),
                "discard": lambda: history.discard_change(data["index"]),
                "force": lambda: history.force_change(data["index"]),
            }
            operations[data["do"]]()
        return {}

    def save_project(self, data: JsonObject, translate: Translate) -> JsonObject:
        self.session.save(translate)
        return {}

    def write_outputs(self, data: JsonObject, translate: Translate) -> JsonObject:
        """Write the outputs. The project is saved first, so that they can be reproduced from it."""
        self.session.save(translate)
        paths, warnings = outputs.write_project_outputs(
            self.session.path, data["exports"], bool(data["archive"]), data["in"]
        )
        self.output_paths = {path.name: path for path in paths}
        return {
            "directory": str(paths[0].parent),
            "names": list(self.output_paths),
            "warnings": list(map(translate, warnings)),
        }
