// Go's loader, which the build copies from the Go that made the module. It defines the global Go.
export {};
