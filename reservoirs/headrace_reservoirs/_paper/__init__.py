"""The experiments of Reddy and Nagesh Kumar (2007), J. Comput. Civ. Eng. 21(2), 136-146."""
