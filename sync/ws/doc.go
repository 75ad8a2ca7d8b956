// Package ws runs package sync over a WebSocket, with no libp2p. It reaches
// nodes from browsers, and through proxies that pass only HTTP.
//
// A node serves a [Handler] at some URL. Its address is that URL and then its
// key, such as wss://kith.example.org/sync/z6Mk…, and [Address] makes it. A
// [Dialer] connects to the URL, and the two agree on fresh encryption keys. The
// node signs that agreement. The dialer checks the signature against the key in
// the address, and only then says who it is and signs too.
//
// So nothing rests on TLS: a proxy, or anybody on the path of a plain ws://
// connection, can neither read nor change what is said. Each side needs only
// [agent.Signer.Sign], so a key that cannot be extracted will do.
//
// Built for js/wasm, the package only dials, with the host's own WebSocket.
// docs/websocket.md specifies the address, the handshake and the records.
package ws
