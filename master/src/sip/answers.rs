//! What the server does for each request about a parameter.

use sercore_protocol::sip::{self, Answer, Description, Exception, merge_bits};
use sercore_protocol::svc::{Element, SvcError};

use crate::error::{Error, Problem};
use crate::request::Request;
use crate::service::{Parameter, Parameters};

/// What the clients of a [`Server`](super::Server) may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// They read.
    ReadOnly,
    /// They also write parameters and run commands, which can move an axis.
    ReadWrite,
}

pub(super) fn message(id: u32, answer: Answer<'_>) -> Vec<u8> {
    let mut bytes = Vec::new();
    answer.write(id, |piece| bytes.extend(piece));
    bytes
}

/// Starts on a request, whose result is the whole message that answers it.
pub(super) fn start(
    id: u32,
    request: sip::Request<'_>,
    slave: Parameters,
    access: Access,
) -> Result<Request<Vec<u8>>, Exception> {
    use sip::Request::*;
    let idn = request.target().ok_or(Exception::UNKNOWN_TYPE)?.idn;
    Ok(match request {
        WriteData(..) | WriteDataBits { .. } if access == Access::ReadOnly => {
            return Err(Exception::READ_ONLY);
        }
        ReadEverything(_) => Request::new(async move {
            let (status, all) = (slave.data_status(idn).await?, slave.parameter(idn).await?);
            Ok(message(id, Answer::Everything(status, description(&all), &all.data)))
        }),
        ReadDescription(_) => Request::new(async move {
            Ok(message(id, Answer::Description(description(&slave.parameter(idn).await?))))
        }),
        ReadOnlyData(_) => Request::new(async move {
            let (attribute, data) = slave.data(idn).await?;
            Ok(message(id, Answer::OnlyData(attribute, &data)))
        }),
        WriteData(_, data) => {
            let data = data.to_vec();
            Request::new(async move {
                write(&slave, idn, &data).await.map(|done| reply(id, done, Answer::Written))
            })
        }
        WriteDataBits { data, mask, .. } => {
            let (data, mask) = (data.to_vec(), mask.to_vec());
            Request::new(async move {
                let (_, mut present) = slave.data(idn).await?;
                let mut done = SvcError::check_length(data.len(), present.len());
                if done.is_ok() {
                    merge_bits(&mut present, &data, &mask);
                    done = write(&slave, idn, &present).await?;
                }
                Ok(reply(id, done, Answer::BitsWritten))
            })
        }
        _ => Request::new(async move {
            Ok(message(id, Answer::DataStatus(slave.data_status(idn).await?)))
        }),
    })
}

/// Data of the wrong size gets the code that the slave would have given.
async fn write(
    slave: &Parameters,
    idn: sercore_protocol::Idn,
    data: &[u8],
) -> Result<Result<(), SvcError>, Error> {
    match slave.write_data(idn, data).await {
        Err(Error::Slave { problem: Problem::WrongType { item_size, .. }, .. }) => {
            Ok(SvcError::check_length(data.len(), item_size))
        }
        Err(Error::Unsupported(_)) => Ok(Err(SvcError::TooLong(Element::Data))),
        result => result.map(Ok),
    }
}

fn reply(id: u32, done: Result<(), SvcError>, success: Answer<'_>) -> Vec<u8> {
    message(id, done.map_or_else(|error| Answer::Exception(error.into()), |()| success))
}

fn description(parameter: &Parameter) -> Description<'_> {
    Description {
        name: parameter.name.as_deref().map(str::as_bytes),
        attribute: parameter.attribute,
        unit: parameter.unit.as_deref().map(str::as_bytes),
        minimum: parameter.minimum.as_deref(),
        maximum: parameter.maximum.as_deref(),
        capacity: parameter.capacity.unwrap_or(0).into(),
    }
}

pub(super) fn exception(error: &Error) -> Exception {
    match error {
        Error::NoSuchPosition(_) => Exception::NO_SUCH_SLAVE,
        Error::WrongPhase { .. } | Error::Interrupted => Exception::BUS_DOWN,
        _ => error.refusal().map_or(Exception::SILENT_SLAVE, Exception::from),
    }
}
