"""One module for each command: settings in, result out."""
