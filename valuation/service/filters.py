"""The filters of the short lists, which are read whole and then cut."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated, TypeVar, get_args

from pydantic import BeforeValidator, Field, field_validator

from valuation.service.access import Role
from valuation.service.accounts import User
from valuation.service.figures import Run
from valuation.service.paging import Window

T = TypeVar("T")

_STATUSES = get_args(Run.model_fields["status"].annotation)
_OrBlank = BeforeValidator(lambda given: None if given == "" else given)
Day = Annotated[dt.date | None, _OrBlank]
Truth = Annotated[bool | None, _OrBlank]


class Filter(Window):
    """Each field that is given must equal the item's of the same name, unless a subclass says otherwise."""

    def chosen(self, items: Iterable[T]) -> list[T]:
        given = {
            name: value for name, value in self if name not in Window.model_fields and value not in ("", None)
        }
        return [
            item for item in items if all(self._meets(item, name, value) for name, value in given.items())
        ]

    def _meets(self, item: object, name: str, value: object) -> bool:
        return bool(getattr(item, name) == value)


class RunFilter(Filter):
    fund: str = Field("", description="Only this fund's.")
    status: str = Field("", description=f"Only those that are: {', '.join(_STATUSES)}.")
    date: Day = Field(None, description="Only those of this valuation date.")
    date_from: Day = Field(None, description="Only those of this valuation date or later.")
    date_to: Day = Field(None, description="Only those of this valuation date or earlier.")
    prepared_by: str = Field("", description="Only those that this user made.")

    @field_validator("status")
    @classmethod
    def _known_status(cls, status: str) -> str:
        if status not in ("", *_STATUSES):
            raise ValueError(f"it is none of {', '.join(_STATUSES)}")
        return status

    def _meets(self, item: object, name: str, value: object) -> bool:
        if name in ("date_from", "date_to") and isinstance(item, Run):
            return (self.date_from or dt.date.min) <= item.date <= (self.date_to or dt.date.max)
        return super()._meets(item, name, value)


class TradeFilter(Filter):
    used: Truth = Field(None, description="Only those that the fit used, or did not.")
    own: Truth = Field(None, description="Only those to which the fund was a party, or was not.")
    policy_id: str = Field("", description="Only those of this policy.")


class CommentFilter(Filter):
    code: str = Field("", description="Only those on this exception.")
    author: str = Field("", description="Only this user's.")


class TokenFilter(Filter):
    user: str = Field("", description="Only this user's.")
    active: Truth = Field(None, description="Only those that still work, or do not.")


class UserFilter(Filter):
    role: Annotated[Role | None, _OrBlank] = Field(None, description="Only those with this role.")
    enabled: Truth = Field(None, description="Only those who can sign in, or cannot.")
    fund: str = Field("", description="Only those who may see this fund.")

    def _meets(self, item: object, name: str, value: object) -> bool:
        if isinstance(item, User) and name == "enabled":
            return (item.disabled_at is None) == value
        if isinstance(item, User) and name == "fund":
            return item.funds is None or value in item.funds
        return super()._meets(item, name, value)
