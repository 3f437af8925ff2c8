"""gpu-adn doctor."""

from typing import TYPE_CHECKING

import click

from gpu_adn.cli import text
from gpu_adn.cli.options import option
from gpu_adn.cli.run import run
from gpu_adn.errors import BackendError, InputError

if TYPE_CHECKING:
    from gpu_adn.backends.cuda.variants import Variant

REPORT = "gpu-adn-report.md"


@click.command()
@option(
    "arch",
    "LIST",
    "Compile every kind of kernel for these cards, such as sm_90. It needs no GPU.",
    "none",
    type=str,
)
@click.option(
    "--benchmark",
    is_flag=True,
    help="Check every kind of kernel, time four jobs beside the CPU, and write a report to post. "
    "It takes under five minutes. [default: off]",
)
@option("out", "FILE", "Where the benchmark's report goes.", REPORT, type=str)
@click.option("--overwrite", is_flag=True, help="Replace an earlier report. [default: refuse]")
def doctor(arch: str | None, benchmark: bool, out: str | None, overwrite: bool) -> None:
    """Show versions and GPUs, and check each GPU against the CPU.

    Having no GPU is not a failure. A GPU that fails its self-check is.
    """
    if benchmark and arch is not None:
        raise InputError("`benchmark` compiles for the card at hand. Leave `arch` out.")
    if benchmark:
        return _benchmark(REPORT if out is None else out, overwrite)
    if out is not None or overwrite:
        raise InputError("`out` and `overwrite` are for the report of `benchmark`. Add that.")
    from gpu_adn.backends.cuda.cards import versions

    click.echo(text.facts(versions()) + "\n")
    return _devices() if arch is None else _compiled(arch.split(","))


def _benchmark(out: str, overwrite: bool) -> None:
    from gpu_adn.doctor.benchmark import run_benchmark
    from gpu_adn.doctor.report import markdown

    report = run_benchmark(out, overwrite, lambda step: click.echo(f"{step} ...", err=True))
    click.echo(f"\n{markdown(report)}")
    where = f"The report is in {out}. Please post it on the project's issue tracker."
    if report.failures:
        raise BackendError(f"Some steps failed. {where}")
    click.echo(where)


def _compiled(names: list[str]) -> None:
    from gpu_adn.backends.cuda.assortment import assortment
    from gpu_adn.backends.cuda.compiler import architecture_named, compile_kernel
    from gpu_adn.backends.cuda.faults import NoKernel
    from gpu_adn.core.machine import usable_cores
    from gpu_adn.running.pool import on_threads

    failures = []

    def row(wanted: tuple[int, "Variant"]) -> list[str]:
        named = [f"sm_{wanted[0]}", str(wanted[1])]
        try:
            kernel = compile_kernel(*wanted)
        except NoKernel as error:
            failures.append(str(error))
            return [*named, "does not compile", "", ""]
        return [
            *named,
            *map("{:,}".format, (kernel.registers, kernel.spilled_bytes, kernel.shared_bytes)),
        ]

    architectures = [architecture_named(name.strip()) for name in names]
    kernels = [(each, variant) for each in architectures for variant in assortment()]
    heads = ["card", "kernel", "registers", "spilled bytes", "shared bytes"]
    click.echo(text.table([heads, *on_threads(row, kernels, usable_cores())]))
    if failures:
        raise BackendError(failures[0])


def _devices() -> None:
    from gpu_adn.backends.cuda import NoDevice
    from gpu_adn.backends.cuda.backend import checked_device
    from gpu_adn.backends.cuda.cards import visible_cards
    from gpu_adn.backends.cuda.variants import Variant
    from gpu_adn.models import DEFAULT_MODEL

    def unusable(error: NoDevice) -> str:
        return text.with_flags(f"{error.cause}. {error.remedy}", run)

    try:
        cards = visible_cards()
    except NoDevice as error:
        click.echo(f"No GPU can be used, as {unusable(error)}")
        return
    model, failures = DEFAULT_MODEL(), []
    for card in cards:
        click.echo(f"GPU {card.number}: {card.description}")
        try:
            checked_device(card, {Variant.of(model, outbreaks=1): model})
            click.echo("  Self-check passed: the same bits as the CPU.")
        except NoDevice as error:
            click.echo(f"  Not used, as {unusable(error)}")
        except BackendError as error:
            click.echo("  Self-check failed.")
            failures.append(str(error))
    if failures:
        raise BackendError("\n".join(failures))
