"""The update of a catalogue: the order of its steps, the objects' names and events, and what each run keeps."""
