"""One run on many ranks: what can be measured on one machine, and a model of the rest."""
