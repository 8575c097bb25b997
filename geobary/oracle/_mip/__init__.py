"""The oracles of Borgwardt and Patterson, which solve an integer program."""
