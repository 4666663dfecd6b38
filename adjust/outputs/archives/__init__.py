"""Archives: a job's inputs and results in one zip file, and the check that they can be reproduced."""
