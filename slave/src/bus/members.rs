//! The slaves of a device, which share its core.
//!
//! On the cable they behave like separate ones in a row, the first of them next to port 1.

use core::ops::{Deref, DerefMut};

use heapless::Vec;
use sercore_protocol::{Idn, Port, Telegram};

use crate::config::MAX_MEMBERS;
use crate::node::Node;
use crate::node::layout::{Field, Layout};
use crate::node::service::Service;
use crate::node::stream::Streams;
use crate::standard::Standard;
use crate::{Config, Device, Error};

/// The telegram of a field, and its offset in the image.
pub(super) type Spot = (Telegram, u16);

/// The fields of a layout that each cycle needs, so that it does not search for them.
#[derive(Debug, Default)]
pub(super) struct OwnFields {
    pub request: Option<Spot>,
    pub control: Option<Spot>,
    pub extended: Option<Spot>,
    /// S-DEV follows it in the image.
    pub answer: Option<Spot>,
}

impl OwnFields {
    fn of(layout: &Layout) -> Self {
        let spot = |idn| layout.field(idn).map(|field| (field.telegram, field.image_offset));
        Self {
            request: spot(Idn::SVC_MDT_POSITION),
            control: spot(Idn::DEVICE_CONTROL_POSITION),
            extended: spot(Idn::COMMUNICATION_CONTROL),
            answer: spot(Idn::SVC_AT_POSITION),
        }
    }
}

/// The order of the fields is explained at [`Slave`](super::Slave).
#[derive(Debug)]
#[repr(C)]
pub(super) struct Member<D, const LIST: usize> {
    /// The number of the cycle last produced for.
    pub produced_turn: u64,
    /// Cycles since C-DEV last arrived.
    pub control_losses: u32,
    /// S-DEV bit 14.
    pub handshake: bool,
    pub fields: OwnFields,
    pub node: Node<D>,
    pub layout: Layout,
    pub service: Service<LIST>,
    pub streams: Streams,
}

impl<D: Device, const LIST: usize> Member<D, LIST> {
    #[inline(always)]
    pub fn new((config, device): (Config, D)) -> Self {
        Self {
            node: Node::unpowered(config, device),
            service: Service::new(),
            layout: Layout::default(),
            fields: OwnFields::default(),
            streams: Streams::default(),
            handshake: false,
            control_losses: 0,
            produced_turn: 0,
        }
    }
}

/// There is at least one. What concerns the whole device is read from the first.
#[derive(Debug)]
pub(super) enum Members<D, const LIST: usize, const SLAVES: usize> {
    Inline([Member<D, LIST>; SLAVES]),
    #[cfg(feature = "alloc")]
    Boxed(alloc::boxed::Box<[Member<D, LIST>]>),
}

impl<D, const LIST: usize, const SLAVES: usize> Deref for Members<D, LIST, SLAVES> {
    type Target = [Member<D, LIST>];

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Inline(members) => members,
            #[cfg(feature = "alloc")]
            Self::Boxed(members) => members,
        }
    }
}

impl<D, const LIST: usize, const SLAVES: usize> DerefMut for Members<D, LIST, SLAVES> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Inline(members) => members,
            #[cfg(feature = "alloc")]
            Self::Boxed(members) => members,
        }
    }
}

impl<D: Device, const LIST: usize, const SLAVES: usize> Members<D, LIST, SLAVES> {
    pub fn power_on(&mut self) -> Result<(), Error> {
        let count = self.len();
        let Some((first, others)) = self.split_first_mut().filter(|_| count <= MAX_MEMBERS) else {
            return Err(Error::Config("a device holds 1 to 4 slaves"));
        };
        for other in others {
            other.node.standard.config.share_hardware(&first.node.standard.config);
        }
        self.nodes().try_for_each(Node::power_on)?;
        self.spread(0);
        Ok(())
    }

    pub fn standard(&self) -> &Standard {
        &self[0].node.standard
    }

    /// The port that sees each MST first.
    pub fn earlier(&self) -> Port {
        self[0].node.distance.earlier()
    }

    pub fn nodes(&mut self) -> impl Iterator<Item = &mut Node<D>> {
        self.iter_mut().map(|member| &mut member.node)
    }

    pub fn standards(&mut self) -> impl Iterator<Item = &mut Standard> {
        self.nodes().map(|node| &mut node.standard)
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> + Clone {
        self.iter().flat_map(|member| &member.layout.fields)
    }

    /// By port, whether the slave `index` is the last to get what arrives there.
    pub fn ends(&self, index: usize) -> [bool; 2] {
        [index + 1 == self.len(), index == 0]
    }

    /// Tells the others what has changed in the slave `index`.
    pub fn spread(&mut self, index: usize) {
        if self.len() == 1 {
            return;
        }
        for other in 0..self.len() {
            if let Ok([source, target]) = self.get_disjoint_mut([index, other]) {
                target.node.adopt(&source.node);
            }
        }
        let addresses: Vec<u16, MAX_MEMBERS> = self.standards().map(|s| s.address).collect();
        self.standards().for_each(|standard| standard.addresses.clone_from(&addresses));
    }

    /// Whether what the slaves show of themselves may be out of date.
    #[inline(always)]
    pub fn have_news(&self) -> bool {
        self.iter().any(|member| member.node.has_news())
    }

    pub fn continue_commands(&mut self) {
        for index in 0..self.len() {
            if self[index].node.continue_commands() {
                self.spread(index);
            }
        }
    }

    /// Gives each slave the layout that `of` makes from its index and its parameters.
    #[inline(never)]
    pub fn lay_out(&mut self, of: &dyn Fn(usize, &Standard) -> Layout) {
        for index in 0..self.len() {
            let earlier = self[..index].iter().flat_map(|member| &member.layout.fields);
            let layout = of(index, &self[index].node.standard);
            self[index].layout = if index == 0 { layout } else { layout.behind(earlier) };
            self[index].fields = OwnFields::of(&self[index].layout);
        }
    }

    /// Gives the first slave a layout that serves the whole device.
    pub fn lay_out_as_one(&mut self, of: impl Fn(&Standard) -> Layout) {
        self.lay_out(&|index, standard| if index == 0 { of(standard) } else { Layout::default() });
    }

    /// The parameter of the slave `index` that would keep the layouts made by `of` from being loaded
    /// together. Slaves that the master has not come to yet are left out.
    pub fn clash(&self, index: usize, of: impl Fn(&Standard) -> Layout) -> Option<Idn> {
        if self.len() == 1 {
            return None;
        }
        let mut layouts = Vec::<Layout, MAX_MEMBERS>::new();
        for standard in self.iter().map(|member| &member.node.standard) {
            let layout = if standard.bus.svc_mdt == 0 { Layout::default() } else { of(standard) };
            let layout = layout.behind(layouts.iter().flat_map(|earlier| &earlier.fields));
            _ = layouts.push(layout);
        }
        let others = layouts[..index].iter().chain(&layouts[index + 1..]);
        layouts[index].clash(others.flat_map(|other| &other.fields), self.standard().image_bytes)
    }

    /// Lets S-0-0127 of the slave `index` know whether its fields go with the others'.
    pub fn compare_layouts(&mut self, index: usize) {
        self[index].node.ready.clash = self.clash(index, |standard| Layout::cyclic(standard, true));
    }

    /// Whether all have passed S-0-0127, and would again.
    pub fn are_ready_for_cp3(&mut self) -> bool {
        (0..self.len()).all(|index| {
            self.compare_layouts(index);
            let node = &mut self[index].node;
            node.ready.for_cp3 && node.check_communication().is_ok()
        })
    }
}
