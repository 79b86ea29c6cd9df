"""The one sender of the operator's transactions. Every call that it is given must be safe to mine twice."""
