"""Our own tables and folders: what each column means, and how they are saved and opened."""
