"""What an edited frequency model keeps: its coordinates, and all that its fit gives."""

from typing import Any, ClassVar, override

from zoo.editing.adapter import Adapter
from zoo.models.frequency.fit import EditedFrequencyFit
from zoo.series.record import Floats, Record


class FrequencyAdapter(Adapter):
    """The years are independent, so the fit builds the model again for any year that it is asked about."""

    nuts_draws: ClassVar = 2000
    fit_class: ClassVar = EditedFrequencyFit

    @override
    def values(self, record: Record) -> Floats:
        values = record.values.copy()
        values[self.rows] = self.spec.design(self.data).recorded
        return values

    @override
    def tuned(self, model: Any) -> Any:
        from zoo.models.frequency.fast.tuned import tuned

        return tuned(model, self.spec.design(self.data))
