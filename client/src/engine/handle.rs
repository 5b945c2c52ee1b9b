//! How the public types talk to their engine: by sending it jobs.

use pairwire_proto::session::internal::Session;
use tokio::sync::{mpsc, oneshot, watch};

use super::{Engine, Host};
use crate::{Error, SessionId};

pub(super) type Job<H> = Box<dyn FnOnce(&mut Engine<H>) + Send>;

/// Closed once the engine is gone and its store is free.
type Running = watch::Receiver<()>;

/// The engine stops when the last handle is dropped.
pub(crate) struct Handle<H: Host>(pub(super) mpsc::Sender<Job<H>>, pub(super) Running);

pub(crate) struct WeakHandle<H: Host>(pub(super) mpsc::WeakSender<Job<H>>, pub(super) Running);

impl<H: Host> Clone for Handle<H> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1.clone())
    }
}

impl<H: Host> WeakHandle<H> {
    pub(crate) fn upgrade(&self) -> Option<Handle<H>> {
        self.0.upgrade().map(|jobs| Handle(jobs, self.1.clone()))
    }
}

impl<H: Host> Handle<H> {
    /// Queues a job behind all earlier ones. False if the queue is full or the engine has stopped.
    pub(crate) fn tell(&self, job: impl FnOnce(&mut Engine<H>) + Send + 'static) -> bool {
        self.0.try_send(Box::new(job)).is_ok()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.0.is_closed()
    }

    /// Runs a job that answers through the sender, now or later. Dropping the sender fails the call.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine<H>, oneshot::Sender<T>) + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, replied) = oneshot::channel();
        self.0
            .send(Box::new(move |engine| job(engine, reply)))
            .await
            .map_err(|_| Error::ShutDown)?;
        replied.await.map_err(|_| Error::ShutDown)
    }

    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Engine<H>) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.call(|engine, reply| drop(reply.send(job(engine)))).await
    }

    /// Ends a session, and waits until the relay has the news for the peer.
    pub(crate) async fn disconnect(&self, id: SessionId) -> Result<(), Error> {
        let told = self.call(move |engine, reply| {
            engine.edit(id, |session, cx| session.disconnect(cx.now));
            engine.watch(id, reply, (), |session: &Session<H::Role>, _| {
                session.is_finished().then_some(())
            });
        });
        match tokio::time::timeout(super::GOODBYE_TIMEOUT, told).await {
            Ok(told) => told,
            Err(_) => self.ask(move |engine| engine.unreachable(id).map_or(Ok(()), Err)).await?,
        }
    }

    /// Lets the relay take what is still to send, and stops.
    pub(crate) async fn shut_down(&self) {
        let _ = self.ask(Engine::stop).await;
        let _ = self.1.clone().changed().await;
    }
}
