//! The counts and warnings of a request.

use crate::exec::Changes;

/// What a request has done. The counts of changes and the warnings cover all its statements; the rest is the last one's.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The matches before grouping and DISTINCT. A LIMIT may stop the count early.
    pub matches: u64,
    /// The rows returned.
    pub rows: u64,
    /// The nodes created.
    pub nodes_created: u64,
    /// The nodes removed, cascades included.
    pub nodes_deleted: u64,
    /// The edges created.
    pub edges_created: u64,
    /// The edges removed, those that went with their targets included.
    pub edges_deleted: u64,
    /// The distinct nodes and edges whose attributes or labels were written.
    pub entities_modified: u64,
    /// The soft constraints that a commit broke.
    pub warnings: Vec<Warning>,
    /// For PROFILE, the plan with each operator's actual rows and time.
    pub profile: Option<String>,
}

/// A soft constraint that is broken.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// The constraint's name.
    pub constraint: String,
    /// Its message, if it declares one.
    pub message: Option<String>,
}

impl Stats {
    pub(in crate::session) fn of_changes(changes: Changes<'_>) -> Self {
        let edges_created = changes.created.iter().filter(|id| id.is_edge()).count() as u64;
        let edges_deleted = changes.removed.iter().filter(|id| id.is_edge()).count() as u64;
        Self {
            nodes_created: changes.created.len() as u64 - edges_created,
            nodes_deleted: changes.removed.len() as u64 - edges_deleted,
            edges_created,
            edges_deleted,
            entities_modified: changes.distinct_modified() as u64,
            ..Self::default()
        }
    }

    /// Counts in the changes and the warnings of earlier statements.
    pub(crate) fn add(&mut self, earlier: Self) {
        self.nodes_created += earlier.nodes_created;
        self.nodes_deleted += earlier.nodes_deleted;
        self.edges_created += earlier.edges_created;
        self.edges_deleted += earlier.edges_deleted;
        self.entities_modified += earlier.entities_modified;

        // Each warning stands once, in the order in which they arose.
        let later = std::mem::replace(&mut self.warnings, earlier.warnings);
        for warning in later {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }
}
