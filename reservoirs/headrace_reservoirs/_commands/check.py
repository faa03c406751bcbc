"""`headrace check`."""

from headrace_reservoirs._commands.shared import StudyName, print_table


def check(study: StudyName) -> None:
    """List all of a study's faults; if there are none, show how it was read."""
    from headrace_reservoirs._network.kinds import kind_name
    from headrace_reservoirs._network.node import links
    from headrace_reservoirs._outputs.tables import series_table
    from headrace_reservoirs._study.file import open_study

    loaded = open_study(study)
    definition, model, time = loaded.definition, loaded.model, loaded.time
    span = f" from {time.span}" if time.dated else ""
    print(f"{loaded.name}: no faults")
    unit = loaded.units.volume or "abstract units"
    print(f"{len(time):,} {time.step} steps{span}; volumes in {unit}")
    for label, case in (("Fitted to", definition.fitted), ("Held back:", definition.held_back)):
        if case and (definition.held_back or len(case.members) > 1):
            size = f"{len(case.members):,} x {len(case.clock):,} steps"
            print(f"{label} {size}, from {case.clock.labels[0]}")
    policy = kind_name("policy", definition.policy)
    print(f"Policy: {policy}, with {len(model.bounds):,} decision variables\n")
    print_table(
        ["node", "kind", "water goes"],
        [
            [
                name,
                kind_name("node", node),
                "; ".join(f"{link.replace('_', ' ')} {target}" for link, target in links(node))
                or "out of the network",
            ]
            for name, node in definition.network.items()
        ],
    )
    print()
    print_table(*series_table(loaded))
    print()
    print_table(
        ["objective", "kind", "sense", "unit"],
        [
            [
                name,
                kind_name("objective", part),
                model.terms.goals[name].sense,
                part.unit(loaded.units),
            ]
            for name, part in model.case.objectives.items()
        ],
    )
    print(f"\nLimits: {', '.join(model.tolerances) or 'none'}")
