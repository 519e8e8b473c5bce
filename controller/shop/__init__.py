"""The model: cells, routes, states, moves and safety. Pure: no socket, disk or clock."""
