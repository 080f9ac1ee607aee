"""What a cell keeps through a power cut: persistent facts, and where a real arm has left its parts."""
