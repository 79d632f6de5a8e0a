//! `compare_reads`: a block must give the same values whole as in parts.

use std::rc::Rc;

use super::context::StepContext;
use crate::record::Verdict;
use crate::run::exchange::Exchange;
use crate::run::stop::{StepResult, Stop};
use crate::wire::Span;

/// Parts longer than one value are tried this many times from the start, and once at the end.
const PARTS_FROM_START: usize = 4;
/// The order in which a block (1) and its part (0) are read again when they differ. It has no
/// period, and is too long for a moving value to follow by chance.
const REREADS: u64 = 0b0110_1001_1100_0101_1101_0010_0011_1010_0110_0101;
const REREAD_COUNT: u32 = 40;

/// `sizes` are those of the parts, in values.
pub async fn compare_reads(cx: &mut StepContext<'_, '_>, block: Span, sizes: &[u32]) -> StepResult {
    let (whole, _) = must_read(cx, block).await?;
    let values = cx.device.profile().values_in(block);
    for part in sizes.iter().flat_map(|size| parts_of(block, &values, *size as usize)) {
        cx.device.check_interrupt()?;
        let (cells, _) = must_read(cx, part).await?;
        let offset = usize::from(part.address - block.address);
        let differing: Vec<usize> =
            (0..cells.len()).filter(|index| whole.get(offset + index) != cells.get(*index)).collect();
        if !differing.is_empty() {
            confirm_difference(cx, block, part, differing).await?;
        }
    }
    Ok(())
}

fn parts_of(block: Span, values: &[Span], size: usize) -> Vec<Span> {
    if size >= values.len() {
        return Vec::new();
    }
    // Longer parts start off the block's own alignment, where shifts in bit packing show.
    let first = if size > 1 { 1 } else { 0 };
    let groups: Vec<&[Span]> = values[first..].chunks(size).collect();
    let mut parts = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        if size == 1 || index < PARTS_FROM_START || index + 1 == groups.len() {
            parts.extend(Span::merged(group.iter().copied()).into_iter().filter_map(|part| part.within(block)));
        }
    }
    parts
}

/// Fails if some cell keeps one value in the block and another in the part. Values that move
/// drop out as soon as they do. `suspects` are indexes in the part.
async fn confirm_difference(
    cx: &mut StepContext<'_, '_>,
    block: Span,
    part: Span,
    mut suspects: Vec<usize>,
) -> StepResult {
    let offset = usize::from(part.address - block.address);
    let (whole, block_exchange) = must_read(cx, block).await?;
    let (alone, part_exchange) = must_read(cx, part).await?;
    let in_block = &whole[offset..];
    suspects.retain(|index| in_block[*index] != alone[*index]);
    for turn in 0..REREAD_COUNT {
        if suspects.is_empty() {
            return Ok(());
        }
        if REREADS >> turn & 1 == 1 {
            let (again, _) = must_read(cx, block).await?;
            suspects.retain(|index| again[offset + index] == in_block[*index]);
        } else {
            let (again, _) = must_read(cx, part).await?;
            suspects.retain(|index| again[*index] == alone[*index]);
        }
    }
    let Some(&index) = suspects.first() else { return Ok(()) };
    let name = cx.device.profile().name_at(block.table, part.address + index as u16);
    let cause = format!("function {} gives other values in a block than in its parts", block_exchange.function());
    let detail = format!(
        "{name} is 0x{:04X} there, and 0x{:04X} in the reply to {}",
        in_block[index],
        alone[index],
        part_exchange.citation()
    );
    Err(Stop::unmet(block_exchange.blame_for(Verdict::Fail, &cause).detail(detail)))
}

async fn must_read(cx: &mut StepContext<'_, '_>, span: Span) -> Result<(Vec<u16>, Rc<Exchange>), Stop> {
    let options = cx.usual_request_options();
    cx.device.registers.must_read_at_once(&mut cx.device.client, span, options).await
}
