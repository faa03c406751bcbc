"""From a study to the problem that is searched, with starts and bounds from linear programmes."""
