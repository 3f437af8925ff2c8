"""The paper's appendix, pick by pick. It shares no code and no random numbers with the package."""

import random

import networkx as nx


def realisation(
    seed, activities, steps, start, p_triangle, delta, p_delete, memory, contacts, focal_from
):
    dice, nodes = random.Random(seed), len(activities)
    graph, infected = nx.empty_graph(nodes), set()
    counts = {"created": 0, "reinforced": 0}

    def contact(u, v):
        counts["reinforced" if graph.has_edge(u, v) else "created"] += 1
        graph.add_edge(u, v, weight=graph[u][v]["weight"] + delta if graph.has_edge(u, v) else 1)
        if infected & {u, v}:
            infected.update((u, v))

    def by_weight(node, skipped=None):
        others = [other for other in graph[node] if other != skipped]
        weights = [graph[node][other]["weight"] for other in others]
        return dice.choices(others, weights)[0] if others else None

    def focal_closure(i, caller, excluded=None):
        if free := [v for v in graph if v not in (i, excluded) and v not in graph[i]]:
            contact(caller, dice.choice(free))

    def activate(i):
        degree = len(graph[i])
        if dice.random() < degree / (degree + memory):
            return contact(i, by_weight(i))
        if degree == 0:
            return focal_closure(i, i)
        j = by_weight(i)
        k = by_weight(j, i)
        if k is not None and (graph.has_edge(i, k) or dice.random() < p_triangle):
            return contact(i, k)
        return focal_closure(i, i if focal_from == "active" else j, k)

    for step in range(steps):
        if step == start:
            infected.add(dice.randrange(nodes))
        for _ in range(nodes):
            i = dice.randrange(nodes)
            if dice.random() < p_delete:
                graph.remove_edges_from(list(graph.edges(i)))
                infected.discard(i)
            if dice.random() < activities[i]:
                for _ in range(contacts):
                    activate(i)
    return counts | {
        "mean_degree": 2 * graph.size() / nodes,
        "clustering": nx.average_clustering(graph),
        "mean_weight": graph.size("weight") / graph.size(),
        "state_fraction": len(infected) / nodes,
    }
