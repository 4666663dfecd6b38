"""The messages of the page's scripts, which substitute the fields in braces."""

from adjust.core.i18n.messages import format_message
from adjust.outputs.report.render.html import get_script_messages


def get_page_messages() -> dict[str, str]:
    """Return all untranslated messages, by key."""
    return (
        get_script_messages()
        | _get_main_messages()
        | _get_action_messages()
        | _get_form_messages()
        | _get_wizard_messages()
    )


def _get_main_messages() -> dict[str, str]:
    return {
        "undo": format_message("Undo"),
        "redo": format_message("Redo"),
        "save": format_message("Save"),
        "unsaved": format_message("Unsaved changes: {count}", count="{count}"),
        "allSaved": format_message("All is saved"),
        "language": format_message("Language"),
        "reading": format_message("Reading…"),
        "adjusting": format_message("Adjusting…"),
        "iterating": format_message("Adjusting: iteration {count}…", count="{count}"),
        "testing": format_message("Testing the observations…"),
        "closing": format_message("Finding the closures…"),
        "causes": format_message("Looking for likely causes…"),
        "connectionLost": format_message("The workbench does not answer. If it was closed, run adjust open again."),
        "attention": format_message("Needs attention"),
        "details": format_message("Statistics and notes"),
        "critical": format_message("Critical: {text}", text="{text}"),
        "warnings": format_message("Warnings"),
        "acknowledge": format_message("Acknowledge"),
        "acknowledged": format_message("Acknowledged"),
        "acknowledgeAll": format_message("Acknowledge all {count} of this code", count="{count}"),
        "acknowledgeNote": format_message(
            "This changes no number. The report prints it with your reason, also for the client."
        ),
        "savedAcknowledgements": format_message("The project's acknowledgements"),
        "whatIf": format_message("What if?"),
        "accept": format_message("Accept"),
        "colourBy": format_message("Colour the lines by"),
        "w": format_message("By w"),
        "redundancy": format_message("By redundancy"),
        "kind": format_message("By kind"),
        "noPlan": format_message("There is nothing to draw yet."),
        "observations": format_message("Observations"),
        "stations": format_message("Stations"),
        "closures": format_message("Closures"),
        "changes": format_message("Changes"),
        "inUse": format_message("In use"),
        "source": format_message("Source"),
        "earlier": format_message("Earlier lines"),
        "later": format_message("Later lines"),
        "sinceSave": format_message("Δ is the movement since the last save."),
        "noChanges": format_message("Nothing has been changed since the last save."),
        "savedEdits": format_message("The project's edits"),
        "notApplied": format_message("Not applied: {reason}", reason="{reason}"),
        "conflicts": format_message("The file has changed, and some of your changes conflict with it: see Changes."),
        "force": format_message("Apply anyway"),
        "discard": format_message("Discard"),
        "remove": format_message("Remove"),
    }


def _get_action_messages() -> dict[str, str]:
    return {
        "hint": format_message("Select a row, a line or a station. Shift and Ctrl select several rows."),
        "selected": format_message("Selected: {count}", count="{count}"),
        "selectAll": format_message("Select all shown"),
        "deselect": format_message("Clear the selection"),
        "scope": format_message("What to disable or enable"),
        "measure": format_message("these measurements"),
        "row": format_message("their whole rows"),
        "setup": format_message("their whole set-ups"),
        "disable": format_message("Disable"),
        "enable": format_message("Enable"),
        "reason": format_message("Reason"),
        "correct": format_message("Correct"),
        "control": format_message("Control"),
        "rename": format_message("Rename"),
        "sigmas": format_message("Sigmas"),
        "write": format_message("Write reports"),
    }


def _get_form_messages() -> dict[str, str]:
    return {
        "apply": format_message("Apply"),
        "cancel": format_message("Cancel"),
        "close": format_message("Close"),
        "ofSetup": format_message("For the whole set-up"),
        "ofRows": format_message("For the selected rows"),
        "at": format_message("Station"),
        "from": format_message("Backsight"),
        "to": format_message("Target"),
        "hi": format_message("Instrument height"),
        "ht": format_message("Target height"),
        "suffix": format_message("Add to each target's name"),
        "starts": format_message("A new set-up starts at the first selected row"),
        "newName": format_message("New name"),
        "renameNote": format_message("In every file. The name of another station makes the two one."),
        "e": format_message("East"),
        "n": format_message("North"),
        "h": format_message("Height H"),
        "fixed": format_message("fixed"),
        "weighted": format_message("weighted"),
        "free": format_message("not held"),
        "fixAll": format_message("Fix all"),
        "weightAll": format_message("Weight all"),
        "release": format_message("Release"),
        "takeAdjusted": format_message("Take the adjusted coordinates"),
        "useControl": format_message("Hold the control, and no longer adjust as a free network"),
        "estimate": format_message("Estimate from the residuals"),
        "estimated": format_message("estimated from the residuals"),
        "noEstimate": format_message("There is too little redundancy to estimate a sigma."),
        "estimateNote": format_message("Remove the blunders first: they inflate the estimates."),
        "writeNote": format_message(
            "The project is saved first. The reports and tables are always written; choose any others."
        ),
        "archive": format_message("An archive of the whole job"),
        "writing": format_message("Writing…"),
        "writtenTo": format_message("Written to {directory}", directory="{directory}"),
    }


def _get_wizard_messages() -> dict[str, str]:
    return {
        "newProject": format_message("A new project"),
        "openProject": format_message("Projects in this directory"),
        "filesStep": format_message("Which files?"),
        "fileSummary": format_message(
            "stations: {stations}; observations: {count}", stations="{stations}", count="{count}"
        ),
        "firstStation": format_message("The file does not name its first station. Its name:"),
        "holdList": format_message("Hold all its points as control"),
        "systemStep": format_message("Which coordinate system?"),
        "local": format_message("A local site grid"),
        "searchSystems": format_message("Or search for a map grid by name, place or code, such as UTM 32N"),
        "noSystem": format_message("No map grid matches."),
        "angleUnit": format_message("Angles in"),
        "lengthUnit": format_message("Lengths in"),
        "controlStep": format_message("Which stations are known?"),
        "datumFree": format_message("None yet: adjust as a free network"),
        "datumOwn": format_message("Those that the files hold"),
        "datumFixed": format_message("These:"),
        "controlNote": format_message(
            "Give the position of two stations, and the height of one. You can paste rows of name, E, N and H."
        ),
        "sigmaStep": format_message("How precise is the instrument?"),
        "sigmaNote": format_message("From its data sheet, each with its unit: cc, mgon, arcsec, mm, ppm."),
        "direction": format_message("direction"),
        "angle": format_message("angle"),
        "azimuth": format_message("azimuth"),
        "zenith": format_message("zenith angle"),
        "distance": format_message("distance"),
        "dh": format_message("height difference"),
        "centring": format_message("centring"),
        "nameStep": format_message("What is it called?"),
        "title": format_message("Title"),
        "fileName": format_message("Project file"),
        "create": format_message("Create the project, and adjust"),
    }
