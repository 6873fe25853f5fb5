"""Shadow accounts of no-lapse guarantees, and users' improvement scales."""

from valuation.store.schema_steps import create_kind_with_lines

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    create_kind_with_lines(
        "shadow_accounts",
        "policy_id:text as_of:date balance:money end_age:integer discount_rate:number catch_up:flag "
        "paid_in_year:money death_benefit:money",
        "policy_year:integer premium_load:number monthly_charge:money monthly_rate_per_1000:number "
        "interest_rate:number target_premium:money excess_load:number interest_threshold:money "
        "excess_interest_rate:number",
    )
    create_kind_with_lines(
        "improvement_scales", "name:text sex:text description:text", "age:integer year:integer rate:number"
    )
