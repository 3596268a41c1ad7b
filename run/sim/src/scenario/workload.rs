//! A scenario's `workload`.

use holdfast_base::units::{GIB, MIB, Size};
use holdfast_base::{Error, Result};
use holdfast_host::Identity;
use holdfast_protocol::allocation::Demand;

use super::clock;
use super::file::{AllocationsEntry, ScenarioFile};
use super::network::check_demand;
use super::reader::FieldReader;
use crate::plan::{AllocationPlan, Clock};

/// The most file bytes that one run may store, since they are held in memory.
const MAX_WORKLOAD: u64 = 2 * GIB;

pub(super) fn allocations(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    identity: &Identity,
) -> Result<Vec<AllocationPlan>> {
    let entries = file.workload.iter().flat_map(|workload| &workload.allocations);
    let plans: Vec<_> =
        entries.map(|entry| allocation(reader, entry, identity)).collect::<Result<_>>()?;
    let bytes = plans
        .iter()
        .map(|plan| (plan.count * plan.files).saturating_mul(plan.file_size.max(1024)))
        .fold(0, u64::saturating_add);
    if bytes > MAX_WORKLOAD {
        return Err(Error::usage(format!(
            "{}: the workload is over the limit of {}",
            reader.file_name,
            Size(MAX_WORKLOAD)
        )));
    }
    Ok(plans)
}

fn allocation(
    reader: &FieldReader<'_>,
    entry: &AllocationsEntry,
    identity: &Identity,
) -> Result<AllocationPlan> {
    let files = reader.count(&entry.files, 100_000)?.unwrap_or(1);
    let file_size = reader.parse(&entry.file_size)?.unwrap_or(Size(4096)).0;
    let default_size =
        files.saturating_mul(file_size.saturating_add(256)).saturating_mul(2).max(64 * MIB);
    let demand = Demand::at_any_price(
        reader.count(&entry.data, 256)?.unwrap_or(2),
        reader.count(&entry.parity, 256)?.unwrap_or(2),
        reader.parse::<Size>(&entry.size)?.map_or(default_size, |size| size.0),
    );
    let line = [&entry.data, &entry.parity, &entry.size, &entry.files]
        .into_iter()
        .flatten()
        .next()
        .map_or(1, |text| text.referenced.line());
    check_demand(demand, identity).map_err(|error| reader.error_at(line, error))?;
    let count = reader.count(&entry.count, 100_000)?.unwrap_or(1);
    Ok(AllocationPlan { count, demand, files, file_size })
}

/// The blocks between changes to a file, or 0 for no changes.
pub(super) fn change_every(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    clock: Clock,
) -> Result<u64> {
    let Some(workload) = &file.workload else { return Ok(0) };
    Ok(clock::blocks(reader, clock, &workload.change_every)?.unwrap_or(0))
}

pub(super) fn places_at_random(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<bool> {
    let Some(text) = file.workload.as_ref().and_then(|it| it.placement.as_ref()) else {
        return Ok(false);
    };
    reader.with(text, |text| match text {
        "random" => Ok(true),
        "least_loaded" => Ok(false),
        _ => Err("`placement` is least_loaded or random"),
    })
}
