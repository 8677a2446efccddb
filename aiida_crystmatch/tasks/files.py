"""The files of a job."""

JOB_FILE, RESULT_FILE, RESTART_FILE, JOURNAL_FILE = "job.json", "result.json", "restart.json", "calls.bin"
ESTIMATES_FILE, EARLIER_ESTIMATES_FILE = "estimates.jsonl", "earlier.jsonl"
CHECKPOINT_FILE = "calls.npz"  # see `saddles.checkpoint`
FORMAT_VERSION = 2
TASKS_FOLDER = "tasks"  # a job of many tasks has a folder in here for each, with its own files
