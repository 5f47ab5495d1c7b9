// The baseline of start-up time: a program that does nothing.
export {};
