import os

# Progress bars depend on timing, and nbval would compare them with the stored output.
os.environ["TQDM_DISABLE"] = "1"
