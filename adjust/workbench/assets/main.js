import { initializePage } from "./client.js";
import { showWizard } from "./wizard.js";
import { Workbench } from "./workbench.js";

const wizardChoices = await initializePage();
if (wizardChoices) showWizard(wizardChoices);
else window.workbench = new Workbench(); // for the console, and for tests
