"""A figure beside what it is meant to be."""


def goal(name: str, value: float, bound: float, at_least: bool = True) -> None:
    met = value >= bound if at_least else value <= bound
    wanted = f"{'at least' if at_least else 'at most'} {bound:g}"
    print(f"  {name:<52}{value:9.2f}   {wanted:<14}{'met' if met else 'MISSED'}", flush=True)
