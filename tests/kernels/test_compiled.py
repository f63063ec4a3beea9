"""The decorators that compile kernels."""

from swarmrt.kernels.compiled import kernel


def test_a_kernel_is_compiled_once_for_all_the_constants_that_it_is_called_with():
    @kernel
    def doubled(number):
        return 2 * number

    @kernel
    def total(number):
        return doubled(1) + doubled(2) + doubled(number)

    assert total(3) == 12
    assert len(doubled.signatures) == 1
